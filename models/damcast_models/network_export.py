"""A scikit-learn MLP as a recursive ONNX graph. Heavy: import it inside `fit`."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from damcast_models.network import Network

# Longer horizons call the graph again, which keeps it small.
MOST_UNROLLED = 48
_OPSET = 17
_IR_VERSION = 8
_MOST_CONVERTED = 256

_Shapes: TypeAlias = Mapping[str, Sequence[int | str]]

# Converting takes longer than training, and the graph depends only on the shape.
_converted: dict[tuple[object, ...], tuple[bytes, dict[str, tuple[int, ...]]]] = {}


def export_network(regressor: Any, horizon: int, centre: float = 0.0, half_range: float = 1.0) -> Network:
    """Export a fitted MLPRegressor that predicts the next scaled value from the last few."""
    inputs, steps = int(regressor.n_features_in_), min(horizon, MOST_UNROLLED)
    key = (regressor.activation, steps, *(layer.shape for layer in regressor.coefs_))
    if key not in _converted:
        if len(_converted) >= _MOST_CONVERTED:
            _converted.clear()
        _converted[key] = _convert(regressor, inputs, steps)
    graph, shapes = _converted[key]
    layers = [layer for pair in zip(regressor.coefs_, regressor.intercepts_, strict=True) for layer in pair]
    weights = {
        name: np.array(layer, np.float32, order="C").reshape(shape)
        for (name, shape), layer in zip(shapes.items(), layers, strict=True)
    }
    return Network(graph, weights, inputs, centre, half_range)


def export_recurrence(units: int) -> bytes:
    """The graph that a `Recurrence` of that size runs. Its input only counts the steps."""
    node = helper.make_node(
        "GRU",
        ["steps", "unused", "weights", "biases", "", "start"],
        ["states"],
        hidden_size=units,
        linear_before_reset=1,
        activations=["Tanh", "Affine"],
        activation_alpha=[1.0],
        activation_beta=[0.0],
    )
    inputs: _Shapes = {
        "steps": ("horizon", 1, 1),
        "weights": (1, 3 * units, units),
        "biases": (1, 6 * units),
        "start": (1, 1, units),
    }
    unused = numpy_helper.from_array(np.zeros((1, 3 * units, 1), np.float32), "unused")
    return _model([node], inputs, {"states": ("horizon", 1, 1, units)}, [unused])


def _convert(regressor: Any, inputs: int, steps: int) -> tuple[bytes, dict[str, tuple[int, ...]]]:
    """The recursive graph, and the shapes of the weights that it takes, in the order of the layers."""
    step = convert_sklearn(
        regressor, "step", [("lags", FloatTensorType([1, inputs]))], target_opset=_OPSET
    ).graph
    tensors = {tensor.name: tensor for tensor in step.initializer}
    used = [name for node in step.node for name in node.input if name in tensors]
    weights = {
        name: tuple(tensors[name].dims) for name in used if tensors[name].data_type == TensorProto.FLOAT
    }
    return _unroll(step, weights, inputs, steps), weights


def _unroll(step: Any, weights: dict[str, tuple[int, ...]], inputs: int, steps: int) -> bytes:
    """Chain copies of the one-step graph, each fed the window that the one before has moved on."""
    constants = [tensor for tensor in step.initializer if tensor.name not in weights]
    constants += [
        numpy_helper.from_array(np.array([value], np.int64), name)
        for name, value in (("one", 1), ("end", inputs + 1))
    ]
    nodes, outputs, lags = [], [], "lags"
    for index in range(steps):
        names = {"lags": lags}
        for node in step.node:
            names |= {name: f"{index}.{len(names)}" for name in node.output}
            copy = helper.make_node(
                node.op_type,
                [names.get(name, name) for name in node.input],
                [names[name] for name in node.output],
            )
            copy.attribute.extend(node.attribute)
            nodes.append(copy)
        outputs.append(names[step.output[0].name])
        if index < steps - 1:
            nodes.append(helper.make_node("Concat", [lags, outputs[-1]], [f"{index}.longer"], axis=1))
            lags = f"{index}.lags"
            nodes.append(helper.make_node("Slice", [f"{index}.longer", "one", "end", "one"], [lags]))
    nodes.append(helper.make_node("Concat", outputs, ["path"], axis=1))

    return _model(nodes, {"lags": (1, inputs)} | weights, {"path": (1, steps)}, constants)


def _model(nodes: list[Any], inputs: _Shapes, outputs: _Shapes, constants: list[Any]) -> bytes:
    ins, outs = (
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
        for shapes in (inputs, outputs)
    )
    graph = helper.make_graph(nodes, "recursion", ins, outs, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION)
    return bytes(model.SerializeToString())
