"""What the estimators share. Everything here works on arrays and knows nothing of panels."""
