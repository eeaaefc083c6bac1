"""Methods: generators that propose points. `table` names them, and `plan` wraps them for a run."""
