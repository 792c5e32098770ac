"""A reader of a published atlas who tries to work out its small counts. It shares no code with disclosure control."""
