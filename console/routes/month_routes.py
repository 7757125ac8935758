"""The month routes."""

from fastapi import APIRouter

api = APIRouter(prefix="/api/v1")
