"""How did each fund do, against the factors and against its peers? What did each style return?"""
