"""What each kind of rule means for the prediction. Only these modules match on its records."""
