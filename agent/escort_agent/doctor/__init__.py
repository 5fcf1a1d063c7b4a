"""Tries each configured part, and says what is wrong and how to fix it."""
