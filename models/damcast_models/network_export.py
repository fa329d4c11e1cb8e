"""A scikit-learn MLP as a recursive ONNX graph. Heavy: import it inside `fit`."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from damcast_models.network import Network

# Longer horizons call the graph again, which keeps it small.
MOST_UNROLLED = 48
_OPSET = 17
_IR_VERSION = 8


def export_network(regressor: Any, horizon: int, centre: float = 0.0, half_range: float = 1.0) -> Network:
    """Export a fitted MLPRegressor that predicts the next scaled value from the last few."""
    inputs = int(regressor.n_features_in_)
    step = convert_sklearn(
        regressor, "step", [("lags", FloatTensorType([1, inputs]))], target_opset=_OPSET
    ).graph
    tensors = {tensor.name: tensor for tensor in step.initializer}
    used = [name for node in step.node for name in node.input if name in tensors]
    weights = {
        name: np.array(numpy_helper.to_array(tensors[name]), order="C")
        for name in used
        if tensors[name].data_type == TensorProto.FLOAT
    }
    return Network(
        _unroll(step, weights, inputs, min(horizon, MOST_UNROLLED)), weights, inputs, centre, half_range
    )


def _unroll(step: Any, weights: dict[str, Any], inputs: int, steps: int) -> bytes:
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

    shapes = {"lags": (1, inputs)} | {name: array.shape for name, array in weights.items()}
    graph = helper.make_graph(
        nodes,
        "recursion",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()],
        [helper.make_tensor_value_info("path", TensorProto.FLOAT, (1, steps))],
        constants,
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION)
    return bytes(model.SerializeToString())
