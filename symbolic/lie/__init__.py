"""The free Lie algebra, in the Lyndon basis."""
