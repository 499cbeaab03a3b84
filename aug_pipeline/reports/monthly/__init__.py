"""UG month by month, as users see it: in words, charts, a picture and sheets."""
