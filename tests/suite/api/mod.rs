mod access;
mod agents;
mod audit;
mod bad_input;
mod grants;
mod serve;
mod snapshots;
