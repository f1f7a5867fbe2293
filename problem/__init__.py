"""What is to be solved: a family of QPs, its front ends, and independent solutions of it."""
