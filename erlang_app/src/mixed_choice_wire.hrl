%% What the processes of a session send each other. Each message names its session, so one from
%% another session, or an earlier one, is never taken for this one's.

%% A protocol message.
-define(MESSAGE(Session, Tag, Message), {'$mixed_choice', Session, Tag, Message}).
%% Anything else.
-define(NOTICE(Session, Notice), {'$mixed_choice', Session, Notice}).
%% The tag of the runtime's own monitors, which keeps them apart from a callback's.
-define(DOWN, '$mixed_choice_down').
