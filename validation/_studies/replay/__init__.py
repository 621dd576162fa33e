"""`replay`: does it hold on the real days?"""
