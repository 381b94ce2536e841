"""What the columns probably mean. A proposal is evident, or it is a question."""
