/* Draws a box and prints two pixels. SDL_VIDEODRIVER=dummy runs it without a display. */
#include <stdio.h>

#include "sdl_helpers.h"

int main(void) {
    SDL_Window *window;
    SDL_Renderer *renderer;
    if (SDL_Init(SDL_INIT_VIDEO) != 0 || SDL_CreateWindowAndRenderer(64, 64, 0, &window, &renderer) != 0) {
        fprintf(stderr, "%s\n", SDL_GetError());
        return 1;
    }
    sdl_fill_box(renderer, 0, 0, 64, 0x000080);
    sdl_fill_box(renderer, 8, 8, 16, 0xff8000);
    printf("inside %06x, outside %06x\n", (unsigned)sdl_pixel_at(renderer, 10, 10),
           (unsigned)sdl_pixel_at(renderer, 40, 40));
    SDL_Quit();
    return 0;
}
