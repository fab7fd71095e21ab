"""What is known of reporting delays: the triangle, its stalls, its shares and their prior."""
