"""What the edge works out beside the activity code, for the measures of sleep, wear, steps and
falls. All of it is indifferent to the axes."""
