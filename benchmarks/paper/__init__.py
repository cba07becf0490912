"""The experiments of the N-Family paper (Yalavarthi and Khan 2018), on the public graphs at hand."""
