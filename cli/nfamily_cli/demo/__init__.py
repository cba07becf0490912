"""The stream that `nfamily demo` feeds."""
