"""One sensor: an assignment and samples in; frames, an estimate and a ledger out."""
