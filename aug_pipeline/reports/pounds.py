"""Money in words."""


def in_pounds(pounds: float) -> str:
    return f"{'-' if round(pounds) < 0 else ''}£{abs(pounds):,.0f}"
