"""What people see: tables, the live board in a terminal, and charts."""
