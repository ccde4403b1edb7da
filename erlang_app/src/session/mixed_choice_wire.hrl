%% The mail that the runtime sends. Each piece bears the key under which its receiver knows the
%% session, so one from another session, or an earlier one, is never taken for this one's.

%% A protocol message.
-define(MESSAGE(Key, Tag, Message), {'$mixed_choice', Key, Tag, Message}).
%% Anything else that a role or a session says.
-define(NOTICE(Key, Notice), {'$mixed_choice', Key, Notice}).
%% From the runtime's own monitors and timers, which are kept apart from the user's.
-define(DOWN_TAG(Key), {'$mixed_choice_down', Key}).
-define(DOWN(Key, Monitor, Reason), {?DOWN_TAG(Key), Monitor, process, _, Reason}).
-define(TIMER(Key, Ref, Timer), {timeout, Ref, ?NOTICE(Key, Timer)}).

%% The terms of a claim from a host to its only peer.
-record(request, {
    client :: mixed_choice:role(),
    address :: mixed_choice_wire:address(),
    version :: binary(),
    %% Unless the client `waits', its messages may follow at once. It then needs an answer only if
    %% it is refused, or if it knows the server by name alone.
    answer :: waits | if_refused | pid,
    trace :: pid() | off,
    shutdown :: timeout(),
    args :: term()
}).

%% What a process under mixed_choice:test/3 tells the scheduler.
-define(POST(Pid, Post), {'$mixed_choice_post', Pid, Post}).
