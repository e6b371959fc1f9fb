"""The error that a refused request raises."""

import json
from typing import Any, Self


class PricingError(ValueError):
    """A refusal. `code` is the service's, and `errors` lists each fault's `code`, `pointer` and `detail`."""

    def __init__(self, detail: str, code: str, errors: list[dict[str, Any]]) -> None:
        super().__init__(detail, code, errors)
        self.code = code
        self.errors = errors

    def __str__(self) -> str:
        return "\n".join(fault["detail"] for fault in self.errors) or str(self.args[0])

    @classmethod
    def from_json(cls, text: bytes) -> Self:
        refusal = json.loads(text)
        return cls(refusal["detail"], refusal["code"], refusal.get("errors", []))
