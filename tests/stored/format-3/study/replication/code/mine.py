def lot_for_lot(instance, run):
    run.report_bound(500)
    return {"orders": [product.demand for product in instance.products]}
