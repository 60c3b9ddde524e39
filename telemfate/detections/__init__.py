"""From the rows of the downloads to each fish's true detections, with a reason for every row set aside."""
