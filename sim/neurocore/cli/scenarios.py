"""`neurocore scenarios`."""

from typing import Annotated

import typer


def scenarios(
    name: Annotated[str | None, typer.Argument(help="The built-in scenario to print.")] = None,
) -> None:
    """List the built-in scenarios, or print one as commented TOML to start from."""
    from ..scenario import built_in_names
    from ..scenario.templates import summary_of, template_of

    if name is not None:
        print(template_of(name), end="")
        return
    width = max(map(len, built_in_names()))
    for each in built_in_names():
        print(f"{each:<{width}}  {summary_of(each)}")
