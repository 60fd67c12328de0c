"""The small parts that many blocks share: synchronizers, parity and register layouts."""
