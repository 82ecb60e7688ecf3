"""HL7 v2: messages in, the same events as any other feed out. docs/feeds.md describes it."""
