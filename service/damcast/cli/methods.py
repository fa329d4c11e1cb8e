import click


@click.command()
def methods() -> None:
    """List the forecasting methods."""
    from damcast_models.registry import AUTO, METHODS

    lines = {AUTO: "The default: several methods, weighted by their walk-forward errors"} | METHODS
    width = max(map(len, lines))
    for name, line in lines.items():
        click.echo(f"{name:{width}}  {line}")
