"""Result classes, their tables and their storage."""
