"""Text in, findings out: rules, grok, validators and word lists."""
