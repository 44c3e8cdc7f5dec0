#include "sdl_helpers.h"

int64_t sdl_fill_box(SDL_Renderer *renderer, int64_t x, int64_t y, int64_t size, int64_t colour) {
    SDL_Rect box = {(int)x, (int)y, (int)size, (int)size};
    SDL_SetRenderDrawColor(renderer, (Uint8)(colour >> 16), (Uint8)(colour >> 8), (Uint8)colour, 255);
    return SDL_RenderFillRect(renderer, &box) == 0 ? 0 : -1;
}

int64_t sdl_pixel_at(SDL_Renderer *renderer, int64_t x, int64_t y) {
    SDL_Rect point = {(int)x, (int)y, 1, 1};
    Uint32 pixel;
    if (SDL_RenderReadPixels(renderer, &point, SDL_PIXELFORMAT_ARGB8888, &pixel, sizeof pixel) != 0) {
        return -1;
    }
    return pixel & 0xffffff;
}
