#ifndef SDL_HELPERS_H
#define SDL_HELPERS_H

#include <SDL.h>
#include <stdint.h>

/* Colours are 0xRRGGBB. Both functions give -1 on failure; see SDL_GetError. */
int64_t sdl_fill_box(SDL_Renderer *renderer, int64_t x, int64_t y, int64_t size, int64_t colour);
int64_t sdl_pixel_at(SDL_Renderer *renderer, int64_t x, int64_t y);

#endif
