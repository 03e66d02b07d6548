"""Exact mathematics and source text for rpcoupling. Users import `rpcoupling` instead."""
