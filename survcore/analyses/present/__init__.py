"""The tables, axes, forests and headlines that the wings share."""
