"""Unit commitment: what a plant with starts can do, and its schedules. Sellers of energy and of reserve share it."""
