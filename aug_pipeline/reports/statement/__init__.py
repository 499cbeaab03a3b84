"""The statement's files, and the output of `aug sensitivity`, `aug backtest`, `aug diff` and `aug explain`."""
