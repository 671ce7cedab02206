"""What can be done with stored maps, apart from the jobs that make and grow them."""
