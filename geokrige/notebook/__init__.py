"""The plots and exports that results offer as their own methods."""
