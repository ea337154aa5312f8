"""The fast path of the lives engine, and all other code that is written in LLVM instructions."""
