"""The interface of a moderation service, and the windows, quotas and verdict cache around it."""
