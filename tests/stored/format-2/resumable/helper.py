def demand_of(product):
    return product.demand
