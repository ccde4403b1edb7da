%% @private Fits a role's heap to its load.
%%
%% A step leaves some 80 words of garbage, so on the smallest heap a role collects every few
%% messages, and that costs more than the steps do. A larger heap for every role would waste memory
%% where sessions are many and slow.
%%
%% Each collection also walks a mailbox that is kept on the heap, which makes a long backlog cost
%% more for each message than a short one. Keeping every mailbox off the heap would slow each send.
-module(mixed_choice_heap).

-export([tune/1, place_mailbox/0]).

%% Calls less than this many milliseconds apart mean that the role is busy.
-define(BUSY, 50).
-define(WORDS, 10958).
-define(BACKLOG, 1000).
%% In the process dictionary while the mailbox has been moved.
-define(MOVED, {?MODULE, mailbox}).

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
    place_mailbox().

%% Moves a long mailbox off the heap, and a short one back. To be called every so many messages.
-spec place_mailbox() -> ok.
place_mailbox() ->
    {message_queue_len, Length} = process_info(self(), message_queue_len),
    _ =
        case get(?MOVED) of
            undefined when Length >= ?BACKLOG ->
                put(?MOVED, process_flag(message_queue_data, off_heap));
            Usual when Usual =/= undefined, Length < ?BACKLOG ->
                process_flag(message_queue_data, erase(?MOVED));
            _ ->
                unchanged
        end,
    ok.
