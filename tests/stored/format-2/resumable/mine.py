from helper import demand_of


def lot_for_lot(instance, run):
    return {"orders": [demand_of(product) for product in instance.products]}
