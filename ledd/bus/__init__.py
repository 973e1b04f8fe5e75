"""A D-Bus connection and its dispatch. It knows no LED, and alone imports a D-Bus library."""
