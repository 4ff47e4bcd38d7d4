"""The relaxation for contracts whose cost rises with the others' noise. At a given error it separates."""
