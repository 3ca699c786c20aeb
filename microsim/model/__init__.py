"""The rules: places, behaviour, risk, mortality and policies."""
