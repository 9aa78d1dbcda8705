"""Unified Planning engines."""
