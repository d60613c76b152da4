"""All that only makes searching faster. The rest of `detect` finds the same without it."""
