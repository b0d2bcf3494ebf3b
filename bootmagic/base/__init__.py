"""What every layer uses: errors, notes, declarations and array helpers."""
