"""Location awareness and right-of-way advice between vehicles."""
