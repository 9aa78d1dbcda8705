"""Field work: from the files that search teams have to the missions that their drones fly."""
