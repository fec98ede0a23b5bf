"""Joins, groups and sorts a table of sales with pandas, in about 2 GiB."""

# mypy: disable-error-code="import"
import numpy as np
import pandas as pd

ROWS, CUSTOMERS, PRODUCTS, DAYS = 11_000_000, 500_000, 20_000, 730

rng = np.random.default_rng(1)
sales = pd.DataFrame(
    {
        "day": np.sort(rng.integers(DAYS, size=ROWS)),
        "customer": rng.integers(CUSTOMERS, size=ROWS),
        "product": rng.zipf(1.3, size=ROWS) % PRODUCTS,
        "quantity": rng.integers(1, 10, size=ROWS),
        "price": rng.lognormal(3, 1, size=ROWS).round(2),
    }
)
customers = pd.DataFrame(
    {"customer": np.arange(CUSTOMERS), "region": rng.integers(50, size=CUSTOMERS)}
)

sales["revenue"] = sales["quantity"] * sales["price"]
sales = sales.merge(customers, on="customer", how="left")
by_region = sales.groupby(["region", "day"])["revenue"].agg(["sum", "mean"])
by_product = sales.groupby("product")["quantity"].sum()
best = sales[sales["quantity"] > 7].sort_values("revenue").tail(1000)
print(f"{by_region['sum'].max():.2f} {by_product.max()} {best['revenue'].sum():.2f}")
