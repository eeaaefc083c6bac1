"""What stands between a method, which waits for one point, and a host, which asks and tells in any order."""
