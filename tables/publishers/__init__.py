"""One module for each publisher's conventions. `registry` lists them, and docs/inputs.md says how to add one."""
