%% @private Gives a role a larger heap while it is busy.
%%
%% A step leaves some 80 words of garbage, so on the smallest heap a role collects every few
%% messages, and that costs more than the steps do. A larger heap for every role would waste memory
%% where sessions are many and slow.
-module(mixed_choice_heap).

-export([tune/1]).

%% Calls less than this many milliseconds apart mean that the role is busy.
-define(BUSY, 50).
-define(WORDS, 10958).

%% To be called about every thousand messages.
-spec tune(Milliseconds :: integer()) -> ok.
tune(Now) ->
    {Usual, Words} =
        case get(?MODULE) of
            {Then, Own} when Now - Then < ?BUSY ->
                {Own, max(Own, ?WORDS)};
            {_, Own} ->
                {Own, Own};
            undefined ->
                {min_heap_size, Own} = process_info(self(), min_heap_size),
                {Own, Own}
        end,
    put(?MODULE, {Now, Usual}),
    _ = process_flag(min_heap_size, Words),
    ok.
