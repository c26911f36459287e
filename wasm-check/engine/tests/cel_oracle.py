"""Evaluates conditions with a real CEL, for engine/conditions/cel.rs. Reads and writes JSON."""

import json
import sys

import cel


def evaluate(condition: str, context: dict[str, object]) -> str:
    try:
        return repr(cel.evaluate(condition, context))
    except (KeyError, RuntimeError, TypeError, ValueError) as error:
        return f"error: {error}"


request = json.load(sys.stdin)
facts = {"agent": {"name": request["agent"]}, "caller": {"subject": request["subject"]}}
answers = [
    evaluate(condition, {"args": json.loads(arguments), **facts})
    for condition, arguments in request["cases"]
]
json.dump(answers, sys.stdout)
