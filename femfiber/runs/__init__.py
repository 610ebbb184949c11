"""Threads, executors and long runs that can resume."""
