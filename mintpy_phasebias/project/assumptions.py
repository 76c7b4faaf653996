"""Telling the user what is odd about a stack, and what is assumed of it."""

from __future__ import annotations

from ..core.arrays import Bools
from ..core.mintpy_inversion import Recipe
from ..io.stack import Stack
from .messages import Messages

ASSUMED_LOOKS = 20


def describe_inputs(stack: Stack, kept: Bools, recipe: Recipe, messages: Messages) -> None:
    if stack.duplicates:
        messages.warn(
            f"{stack.path} has duplicate pairs; each pixel is read from the first copy with data:"
            f" {', '.join(stack.duplicates[:5])}{', ...' * (len(stack.duplicates) > 5)}."
        )
    if "coherence" not in stack.cubes:
        messages.note(
            "The stack has no coherence: assuming an unweighted inversion, and a coherence"
            " that falls from 0.8 to 0.4 with the span."
        )
    if stack.coherence_scale != 1:
        messages.warn(
            f"The coherence in {stack.path} runs from 0 to {stack.coherence_scale}, and is scaled"
            " to 1 for the estimate. MintPy does not scale it, so its weights and thresholds"
            " take every pixel for coherent."
        )
    if stack.looks is None:
        messages.note(f"The stack does not record its looks: assuming {ASSUMED_LOOKS}.")
    if recipe.mask_dataset not in (None, *stack.cubes):
        messages.note(f"The stack has no {recipe.mask_dataset}: assuming that it masked nothing.")
    if (parts := stack.network.select(kept).num_parts) > 1:
        messages.warn(
            f"The kept pairs form {parts} unconnected parts. The steps between them stay as"
            " MintPy guessed them; keep a pair that joins the parts to measure those."
        )
