"""One file per family. `family_of` finds whatever is defined here."""
