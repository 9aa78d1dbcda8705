"""No-fly zones: reading them, and choosing those that matter to a sortie."""
