"""Models as people hold them: tables, arrays and complex states, rewritten as plain real ones."""
