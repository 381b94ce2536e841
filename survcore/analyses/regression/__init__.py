"""Risk factors: one model, its diagnostics, and several compared."""
