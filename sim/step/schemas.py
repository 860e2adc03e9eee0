"""The JSON Schemas of a state and of a plan. `python -m sim.step.schemas` rewrites their files."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from sim.results.plan_format import PlanDocument
from sim.step.state_format import StateDocument


class _Untitled(GenerateJsonSchema):
    """A key's own name says more than a title made from it."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(name: Literal["state", "plan"]) -> str:
    model: type[BaseModel] = StateDocument if name == "state" else PlanDocument
    schema = model.model_json_schema(schema_generator=_Untitled)
    return json.dumps({"$schema": _Untitled.schema_dialect, **schema}, indent=1) + "\n"


def generated() -> dict[Path, str]:
    return {Path(__file__).with_name(f"{n}.schema.json"): schema_text(n) for n in ("state", "plan")}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
        print(path)
