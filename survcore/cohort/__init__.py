"""From a table as read to the patients analysed: roles, recoding, follow-up, checks and description."""
