from typing import get_args

import click

from damcast.config.service import Role


@click.command()
@click.argument("name")
@click.option(
    "--role",
    "roles",
    type=click.Choice(get_args(Role)),
    multiple=True,
    required=True,
    help="What it may do; repeat for more. `operate` includes `read`.",
)
def token(name: str, roles: tuple[str, ...]) -> None:
    """Make an access token, and print it with the lines to add to the config.

    NAME is what the audit trail shows. The token is stored nowhere, and cannot be shown again.
    """
    import json

    from damcast.access.tokens import check_name, digest, new_token
    from damcast.config.shapes import child

    check_name(name)
    made = new_token()
    # Apart from the TOML, so that `>> site.toml` never puts the token itself in the config.
    click.echo(f"The token, shown only this once:\n\n{made}\n", err=True)
    click.echo("Add this to the config, and reload damcast with SIGHUP:", err=True)
    listed = json.dumps(list(dict.fromkeys(roles)))
    click.echo(f'\n[{child("tokens", name)}]\nroles = {listed}\nsha256 = "{digest(made)}"')
