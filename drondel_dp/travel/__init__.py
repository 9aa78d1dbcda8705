"""The time from one vertex to another, on listed edges, straight lines or around no-fly zones."""
