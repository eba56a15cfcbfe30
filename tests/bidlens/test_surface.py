"""Released Python names, arguments and command-line flags keep working.

After an addition, renew `released/python.json` with `python -m tests.bidlens.test_surface`.
"""

import inspect
import json
from pathlib import Path

import typer

import bidlens
import estimation
from bidlens.cli import app
from estimation import simulation
from workers.settings import Settings

RELEASED = Path(__file__).parents[1] / "released/python.json"


def arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "" if parameter.kind >= parameter.VAR_POSITIONAL else f" at {position}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        needed = not default and parameter.kind not in (
            parameter.VAR_KEYWORD,
            parameter.VAR_POSITIONAL,
        )
        yield f"{name}({parameter.name}{place}{default}){' required' * needed}"


def surface():
    for module in (bidlens, estimation, simulation):
        for name in module.__all__:
            item, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full
            if inspect.isfunction(item):
                yield from arguments(full, item)
                continue
            yield from (f"{full}.{field}" for field in getattr(item, "model_fields", ()))
            for member, function in vars(item).items():
                own = inspect.isfunction(function) and function.__module__ == item.__module__
                if own and (member[0] != "_" or (member, name) == ("__init__", "Client")):
                    yield from arguments(f"{full}.{member}", function)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"bidlens {name} {flag}" for parameter in command.params for flag in parameter.opts
        )
    yield from (f"BIDLENS_{name.upper()}" for name in Settings.model_fields)


def breaks():
    released, present = set(json.loads(RELEASED.read_text())), set(surface())
    known = {line.partition("(")[0] for line in released}
    demanded = {
        line
        for line in present - released
        if line.endswith("required") and line.partition("(")[0] in known
    }
    return sorted(released - present | demanded)


def test_nothing_released_is_lost_or_changed():
    assert breaks() == []


def test_the_released_surface_is_complete():
    assert sorted(surface()) == json.loads(RELEASED.read_text()), (
        "renew it, as this file's top says"
    )


if __name__ == "__main__":
    if RELEASED.exists() and breaks():
        raise SystemExit("\n".join(["These would break:", *breaks()]))
    RELEASED.write_text(json.dumps(sorted(surface()), indent=0) + "\n")
