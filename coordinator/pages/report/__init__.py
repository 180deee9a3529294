"""The pictures of a run, and the player that its report and its live page share.

`frames` and `outlines` are what can be drawn of a step and of the room, and `frame_log` keeps a bounded number of
frames. `world_plots` draws the robots in their world and `charts` figures over time, with the colours and the style in
`drawing`. `page` gives the data to page.html and its scripts. `writing` decides which files a report has.
"""
