"""Reading users' tables, MATLAB files and problem files."""
