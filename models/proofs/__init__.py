"""What a solver's answer to any linear or integer program proves: rechecked in floats, or exactly in fractions."""
